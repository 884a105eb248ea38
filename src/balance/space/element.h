/* The matrices of one field along one line of nodes in an element, from the formulas in form.h. */
#pragma once

#include "model/equation.h"
#include "form.h"
#include "grid.h"

/* Never FORM_STRAIGHT. */
AdvectionForm ElementForm(const Grid *grid, const Equation *equation, PetscInt field);
/* What the kernels apply, with the speeds and the width as factors. */
void ElementStencil(const Basis *basis, LineStencil *stencil);
