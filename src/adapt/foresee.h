/* Lets a stepper that has computed ahead learn the verdict before it asks for it. */
#pragma once

#include <lyaptsadapt.h>

/* Whether TSAdaptChoose() is sure to accept a step h on the numbers just offered. It changes nothing. */
PetscBool LyapAdaptWouldAccept(TSAdapt adapt, PetscReal h);
