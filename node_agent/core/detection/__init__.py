"""How a node checks its neighbours, by redoing the step of whichever algorithm runs (section 7.2)."""
