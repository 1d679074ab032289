"""The public face of the schemes: `Theory`, `derive`, `generate` and `approximate`."""
