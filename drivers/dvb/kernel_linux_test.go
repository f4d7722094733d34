package dvb

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFrontendsAreAskedOncePerNode(t *testing.T) {
	path, known, asked := filepath.Join(t.TempDir(), "frontend0"), NewKernel().known, 0
	query := func(string) (frontendInfo, error) {
		asked++
		return frontendInfo{index: asked}, nil
	}
	for want := 1; want <= 2; want++ {
		if err := errors.Join(os.WriteFile(path+".new", nil, 0o600), os.Rename(path+".new", path)); err != nil {
			t.Fatal(err)
		}
		for range 2 {
			if info, err := known.describe(path, query); err != nil || info.index != want {
				t.Errorf("node %d: got answer %d, %v", want, info.index, err)
			}
		}
	}
}

func TestWhatIsNotAnAdapter(t *testing.T) {
	k := Kernel{Dir: t.TempDir()}
	if err := os.Mkdir(filepath.Join(k.Dir, "adapter0"), 0o700); err != nil {
		t.Fatal(err)
	}
	if adapters, err := k.Adapters(); adapters != nil || err != nil {
		t.Errorf("an adapter with no frontend yet: %v, %v", adapters, err)
	}
	if _, err := k.Open(1); !errors.Is(err, ErrGone) {
		t.Error(err)
	}
	if err := os.WriteFile(k.node(0, "frontend", 0), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if adapters, err := k.Adapters(); adapters != nil || err == nil || !strings.Contains(err.Error(), "not a DVB frontend") {
		t.Errorf("a plain file: %v, %v", adapters, err)
	}
}
