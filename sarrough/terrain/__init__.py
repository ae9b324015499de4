"""Classes, context and landing sites."""
