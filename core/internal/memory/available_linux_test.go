package memory

import (
	"os"
	"path/filepath"
	"testing"
)

func TestCgroups(t *testing.T) {
	for name, files := range map[string]map[string]string{
		"version 2, limited by an ancestor": {
			"self": "0::/a/b\n", "a/b/memory.max": "max\n",
			"a/memory.max": "1000\n", "a/memory.current": "700\n", "a/memory.stat": "anon 600\ninactive_file 60\nactive_file 40\n",
		},
		"version 1, inside a container": {
			"self": "5:cpu:/x\n4:memory:/elsewhere\n", "memory/memory.limit_in_bytes": "900\n", "memory/memory.usage_in_bytes": "500\n",
		},
	} {
		root := t.TempDir()
		for file, text := range files {
			file = filepath.Join(root, file)
			if os.MkdirAll(filepath.Dir(file), 0o755) != nil || os.WriteFile(file, []byte(text), 0o644) != nil {
				t.Fatal("cannot write", file)
			}
		}
		if room := cgroups(filepath.Join(root, "self"), root); room != 400 {
			t.Errorf("%s: got %v, want 400", name, room)
		}
	}
}

func TestReserve(t *testing.T) {
	if _, err := Reserve(1e15); err == nil {
		t.Error("eight petabytes were granted")
	}
	release, err := Reserve(large / 8)
	if err != nil {
		t.Fatal(err)
	}
	if release(); reserved != 0 {
		t.Errorf("%v bytes are still reserved", reserved)
	}
}
