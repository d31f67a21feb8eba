"""The nonlocal engine: matching similar patches, shrinking their groups, and copying them."""
