"""From a model to an equivalent one in another form."""
