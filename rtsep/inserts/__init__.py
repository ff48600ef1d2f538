"""Hosts effects on the separated sources and on the master. Private."""
