/* What runs of one order on ever finer grids tell about their errors, and about the grid that a given error needs. */
#pragma once

/* One run. */
typedef struct {
  double m;      /* elements along the longest side */
  double mode;   /* a measure of the first mode that the elements lack */
  double hidden; /* an error that the modes would not show */
  double gap;    /* the largest difference from the run before */
  double least;  /* its error is known to be at least this */
  double error;  /* measured against a reference, or else NaN until it can be estimated */
} GridSample;

/* It starts as zeros, but for the order. */
typedef struct {
  int        order, count;
  GridSample sample[3]; /* the latest, the one before, and the one before that */
} Convergence;

/* Takes a finer run, and estimates its error unless that is measured. */
void ConvergenceAdd(Convergence *c, GridSample sample);
/* The q of error = C m^-q between the last two runs; 0 if it is unknown. */
double ConvergenceRate(const Convergence *c);
