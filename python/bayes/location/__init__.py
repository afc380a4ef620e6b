"""Where an emitter is, from when its signal arrives."""
