"""The models on a canvas, where the FFT applies."""
