"""The small matching engine behind every simulated venue. It knows no wire format."""
