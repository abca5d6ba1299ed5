"""The central team's console: collects what gateways say, stores it, shows it and notifies."""
