"""From a theory to evaluators and source files, one module for each target."""
