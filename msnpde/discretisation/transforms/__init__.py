"""Problems that fall apart by wavenumber: on periodic boxes, in channels and on the sphere."""
