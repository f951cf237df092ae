"""A receiver: its fixes and its velocity."""
