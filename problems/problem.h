/* What a problem of lyapode provides. To add one, copy the nearest file of this folder and give it a row in table.c. */
#pragma once

#include <lyapts.h>

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0
#endif

typedef struct {
  TS      ts;   /* gets the right-hand side and its Jacobian */
  TSAdapt rule; /* gets V */
  Mat     A;    /* the user's -matrix, or NULL */
  Vec     X;    /* to be created, with the default initial state */
} Model;

typedef PetscErrorCode ProblemSetUpFn(Model *model);

typedef struct {
  const char     *name;
  ProblemSetUpFn *set_up;
  PetscReal       end_time; /* the default */
  PetscBool       takes_matrix;
  const char     *summary;
} Problem;

/* Ends with a row whose name is NULL. */
extern const Problem problems[];

/* A small system x' = f(x), written on plain arrays. Every rank evaluates all of it. Matrices are stored by rows. */
#define SMALL_MAX 16
typedef void SmallFn(const PetscReal x[], PetscReal result[]);
typedef struct {
  PetscInt  n;
  PetscReal x0[SMALL_MAX];
  SmallFn  *f;
  SmallFn  *jacobian; /* NULL for central differences */
  /* V = weight |x|^2, unless V is given. Its gradient and its Hessian are optional. */
  PetscReal weight;
  SmallFn  *V, *gradient, *hessian;
  /* Optional: a bound on the norm of that Hessian within a distance of x. */
  PetscReal (*hessian_bound)(const PetscReal x[], PetscReal distance);
} SmallSystem;

/* Sets the model up for a system, which must outlive it. */
PetscErrorCode SmallSystemSetUp(const SmallSystem *system, Model *model);
/* Gives a model with at most SMALL_MAX unknowns a dense Jacobian, from central differences of its right-hand side. */
PetscErrorCode ModelUseDifferences(Model *model);
/* Sets X from an array of all its entries. */
PetscErrorCode StateSet(Vec X, const PetscReal x[]);
/* Fills an array on every rank with all entries of X. */
PetscErrorCode StateGet(Vec X, PetscReal x[]);
