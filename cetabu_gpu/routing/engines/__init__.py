"""The engines that keep one whole route, and the search space that they share."""
