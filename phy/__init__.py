"""All signal processing, channel models, plans and planners. Needs no GNU Radio."""
