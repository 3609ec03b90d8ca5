"""How near tracks come to the truth. Arrays in, numbers out; nothing here needs torch."""
