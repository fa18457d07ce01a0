# Adds up the reports that core/report.cpp writes, one for each process. Exits with 1 on a violation or a leak.

FNR == 1 {
    processes++
    marker = FILENAME
    sub(/process-[^\/]*$/, "exited-&", marker)
    # A process that was killed, or is still running, has had no chance to clean up.
    exited = (getline unused < marker) >= 0
    close(marker)
}

$1 == "count" {
    if (!($3 in total)) names[++nameCount] = $3
    total[$3] += $4
    byDevice[$2, $3] += $4
    used[$2] = 1
}

# A cache of kernels and its context may last as long as the process.
$1 == "held" && exited && $3 != "live_modules" && $3 != "live_contexts" {
    problems[++problemCount] = "leak: a process ended with " $3 "=" $4 " on device " $2
}

$1 == "violation" {
    problems[++problemCount] = "violation: " substr($0, length($1) + 2)
}

END {
    if (processes == 0) {
        print "simulated device: no process used it"
        exit 0
    }
    printf "simulated device: counts of %d process%s\n  %-24s %15s", processes, processes == 1 ? "" : "es", "", "total"
    for (device = 0; device < 8; device++) if (device in used) printf " %15s", "device " device
    print ""
    for (row = 1; row <= nameCount; row++) {
        printf "  %-24s %15.0f", names[row], total[names[row]]
        for (device = 0; device < 8; device++) if (device in used) printf " %15.0f", byDevice[device, names[row]]
        print ""
    }
    for (row = 1; row <= problemCount; row++) print "simulated device: " problems[row]
    exit problemCount > 0
}
