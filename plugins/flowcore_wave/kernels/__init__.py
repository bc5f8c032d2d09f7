"""The compiled inner loops of finite-difference propagation."""
