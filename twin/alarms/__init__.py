"""ISA-18.2 alarms."""
