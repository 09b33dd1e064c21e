"""What is fixed in the frame: bars, the gate, sprocket holes, a date."""
