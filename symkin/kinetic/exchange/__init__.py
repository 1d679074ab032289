"""The net flows of particles through leads, the pump and the loss."""
