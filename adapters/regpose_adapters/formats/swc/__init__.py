"""SWC reconstructions of neurons."""
