"""From a site file and a scenario to simulated PLCs, and to a twin that watches them."""
