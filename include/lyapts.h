/* lyapts: PETSc time stepping that keeps the stability of the equation. This header brings in the whole library. */
#pragma once

#include <lyaptsadapt.h>
#include <lyaptsbalance.h>
#include <lyaptscheck.h>
#include <lyaptsglobal.h>
#include <lyaptslinear.h>
#include <lyaptsmodel.h>
#include <lyaptsoptimize.h>
#include <lyaptsrun.h>
#include <lyaptssmallgain.h>
#include <lyaptsstable.h>
#include <lyaptstransport.h>
