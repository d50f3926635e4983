"""The dashboard in which a run is reviewed and approved. `server.serve` starts it."""
