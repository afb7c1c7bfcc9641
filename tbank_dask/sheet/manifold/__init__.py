"""Moving over the sheet with few calls to the model."""
