"""Long measurements, behind `make results` and `make benchmark`. They are not tests."""
