"""Arrays to arrays: denoising, deinterlacing, flicker, colour, a tape's faults and sharpening."""
