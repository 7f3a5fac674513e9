"""The certificate, the driver that runs a method under it, and the results that they give."""
