"""Out-of-sample scores on real panels, beside other packages."""
