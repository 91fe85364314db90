"""Taking other transmitters out of what a receiver hears: tones, narrow bursts and impulses."""
