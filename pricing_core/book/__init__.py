"""From deals as the user wrote them to contracts that an engine can price."""
