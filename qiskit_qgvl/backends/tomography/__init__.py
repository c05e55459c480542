"""Process tomography, and channels in the Pauli basis."""
