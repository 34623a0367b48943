"""What one policy pays, date by date. Only these files know the products."""
