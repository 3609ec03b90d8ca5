"""The `worms` method: centre lines in a crowd, after Alonso and Kirkegaard's de(ep)tangle."""
