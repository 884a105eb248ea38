/* The gallery's cases, which are installed in ../share/lyapts/gallery from the program's folder. */
#pragma once

#include "compat.h"

/* Lists the cases, or if name is not empty, copies that one and its table into the current folder. Collective. */
PetscErrorCode GalleryServe(const char name[]);
