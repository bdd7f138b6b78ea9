namespace IbmIgp.Individuals.Grid;

// Type arguments that act as switches. A generic method is compiled for each, without the branches for the other.

internal struct Yes;

internal struct No;
