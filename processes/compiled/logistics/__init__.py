"""`Logistics` for the compiled engine. Its files mirror those of the SimPy agent. Start with `agent`."""
