"""The public functions. Import them from `quatinpaint`, not from here."""
