// The file through which a process tells on-simulated-gpu its counts and violations.
#pragma once

namespace simulator {

/**
 * Rewrites the report file, if GPUOPS_SIMULATOR_REPORTS names a folder for it. This runs after every call, so that even
 * a killed process leaves a report.
 */
void updateReport();

}  // namespace simulator
