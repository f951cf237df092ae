"""What a recording shows of its sensors: noise, clocks and geometry."""
