"""The burst modem: from a grid of symbols to IQ samples, and back."""
