"""Questions put to published results. Values reach SQL only as bound parameters."""
