package memory

import (
	"math"
	"os"
	"path"
	"strconv"
	"strings"
	"syscall"
)

// available is the least of the machine's free memory and of what the process's cgroups leave.
func available() float64 {
	least := math.Inf(1)
	if free, ok := field("/proc/meminfo", "MemAvailable:"); ok {
		swap, _ := field("/proc/meminfo", "SwapFree:")
		least = 1024 * (free + swap)
	}
	return min(least, cgroups("/proc/self/cgroup", "/sys/fs/cgroup"))
}

// unmapped is how much more the limits on address space and on data let the process map.
func unmapped() float64 {
	least := math.Inf(1)
	for _, limit := range [...]struct{ resource, column int }{{syscall.RLIMIT_AS, 0}, {syscall.RLIMIT_DATA, 5}} {
		var set syscall.Rlimit
		if syscall.Getrlimit(limit.resource, &set) != nil || set.Cur >= math.MaxInt64 {
			continue
		}
		text, _ := os.ReadFile("/proc/self/statm")
		var pages float64
		columns := strings.Fields(string(text))
		if len(columns) > limit.column {
			pages, _ = strconv.ParseFloat(columns[limit.column], 64)
		}
		least = min(least, float64(set.Cur)-pages*float64(os.Getpagesize()))
	}
	return least
}

// cgroups is the least room in the process's memory cgroup and its ancestors, in
// either version of the interface. Cached files count as room.
func cgroups(membership, root string) float64 {
	least := math.Inf(1)
	text, _ := os.ReadFile(membership)
	for _, line := range strings.Split(string(text), "\n") {
		parts := strings.SplitN(line, ":", 3)
		if len(parts) < 3 || !path.IsAbs(parts[2]) {
			continue
		}
		base, limitFile, usageFile, prefix := root, "memory.max", "memory.current", ""
		if strings.Contains(parts[1], "memory") {
			base, limitFile, usageFile, prefix = root+"/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
		} else if parts[1] != "" {
			continue
		}
		for group := parts[2]; ; group = path.Dir(group) {
			if limit, ok := field(path.Join(base, group, limitFile), ""); ok {
				used, _ := field(path.Join(base, group, usageFile), "")
				for _, cache := range []string{"inactive_file", "active_file"} { // the kernel gives both up on demand
					cached, _ := field(path.Join(base, group, "memory.stat"), prefix+cache)
					used -= cached
				}
				least = min(least, limit-used)
			}
			if group == "/" {
				break
			}
		}
	}
	return least
}

// field reads the number after key, at the start of a line of a file.
func field(file, key string) (float64, bool) {
	text, _ := os.ReadFile(file)
	for _, line := range strings.Split(string(text), "\n") {
		if rest, ok := strings.CutPrefix(line, key); ok && strings.TrimSpace(rest) != "" {
			v, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
			return v, err == nil
		}
	}
	return 0, false
}
