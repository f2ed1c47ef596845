"""Tables: containers give cells, the header gives a layout, and together they give records."""
