"""Named equations and boundary operators for msnpde."""
