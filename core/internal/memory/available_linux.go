package memory

import (
	"math"
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"
	"syscall"
)

// headroom is address space kept for what is not estimated: the heap grows in steps
// of 64 MB, and each new thread and each BLAS buffer maps tens more.
const headroom = 256 << 20

// available is the least of the machine's free memory and of what the process's
// cgroups and resource limits leave.
func available() float64 {
	least := math.Inf(1)
	if free, ok := field("/proc/meminfo", "MemAvailable:"); ok {
		swap, _ := field("/proc/meminfo", "SwapFree:")
		least = 1024 * (free + swap)
	}
	least = min(least, cgroups("/proc/self/cgroup", "/sys/fs/cgroup"))
	for resource, name := range map[int]string{syscall.RLIMIT_AS: "VmSize:", syscall.RLIMIT_DATA: "VmData:"} {
		var limit syscall.Rlimit
		if syscall.Getrlimit(resource, &limit) == nil && limit.Cur < math.MaxInt64 {
			var heap runtime.MemStats
			runtime.ReadMemStats(&heap) // idle heap is mapped already, and is used again
			used, _ := field("/proc/self/status", name)
			least = min(least, float64(limit.Cur)-1024*used+float64(heap.HeapIdle)/2-headroom)
		}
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
