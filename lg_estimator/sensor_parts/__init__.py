"""What sensor types are made of: their contract, and the parts that they share."""
