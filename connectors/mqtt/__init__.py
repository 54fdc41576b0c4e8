"""MQTT: plain numbers, JSON and Sparkplug B."""
