/* What the files of the engine for -steady, -spectrum, -critical and -response share. They are listed in the order of
   their calls. A study is a run of a plant that has one frame and takes no step. */
#pragma once

#include "analysis/stability/critical.h"
#include "analysis/stability/response.h"
#include "run/plant/data.h"

/* What the options ask for. The free parameters are that of -critical, and then that of -response if it differs. */
typedef struct {
  PetscBool      steady, critical, response;
  PetscInt       eigenvalues; /* 0 for no -spectrum */
  PetscInt       parameters;
  char           name[2][OPTION_NAME_SIZE];
  ParameterRange range;
  PetscReal      low, high; /* frequencies; 0 for the default */
  PetscInt       frequencies;
} StudyRequest;

/* PlantRun.study */
struct StabilityStudy {
  StudyRequest   request;
  Flowsheet     *sheet;
  Goal           goal; /* the plant's own run has no -error */
  OperatingPoint point;
  SteadyOutcome  outcome; /* none is found where none is needed */
  SteadyErrors   errors;
  Critical       critical;
  Response       response;

  /* The eigenvalues, with both members of a pair; what the run's grid makes of them; and their modes on it, each as the
     real and then the imaginary part of the plant's array. */
  Stability       stability;
  PetscInt        rows;
  double complex *value, *on_grid;
  PetscReal      *error, *modes;
};

/* summary.c: EngineType.summarize. */
PetscErrorCode StudySummarize(Engine *engine, const Outcome *outcome);
/* results.c */
#define STUDY_DATA_SETS                                                                                                \
  "eigenvalues eigenvalue_errors grid_eigenvalues modes modes_imag crossings branch response response_error peak_gain"
PetscErrorCode StudyStore(const StabilityStudy *study, Store *store);
/* request.c */
PetscErrorCode StudyRequestRead(const Options *options, StudyRequest *request);

/* Whether there is a spectrum at the parameters as given; a response means little without its verdict. */
static inline PetscBool StudyHasSpectrum(const StabilityStudy *study)
{
  return study->request.eigenvalues || study->request.response;
}
