"""The loop over the input in time order: it starts or resumes the filter, and feeds it."""
