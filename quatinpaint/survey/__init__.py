"""One pass over the video that writes down what belongs to a shot or a reel."""
