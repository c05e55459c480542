"""The experiments of the paper, and the page that compares their results with its claims."""
