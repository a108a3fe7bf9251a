# Settings for any run in a checkout.
rerun-incomplete: true
