/* A Lyapunov function for x' = A x. */
#pragma once

#include <lyaptssys.h>

/* Solves A' P + P A = -I, so that V = x' P x has L_f V = -|x|^2; pass P to TSAdaptLyapunovSetMatrix(). P is a new
   dense matrix laid out as A, whose type must support MatGetRow(). A matrix that is not Hurwitz is refused, with the
   eigenvalue at fault. The first rank does the work, in O(n^3) time and 5 n^2 numbers; the others hold n^2 meanwhile.
   Collective. */
LYAP_EXTERN PetscErrorCode LyapSolveLyapunovEquation(Mat A, Mat *P);
