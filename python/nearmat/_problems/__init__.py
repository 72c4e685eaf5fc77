"""The public functions. They use the other packages, which never use them."""
