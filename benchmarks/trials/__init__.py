"""Random problems with independent references: is any answer wrong without a warning?"""
