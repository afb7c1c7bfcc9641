"""How well a bank covers its region, for any geometry."""
