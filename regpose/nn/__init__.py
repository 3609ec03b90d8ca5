"""Neural-network parts that more than one method can use."""
