//go:build hwtest

package image

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aerialbox/aerial/hwtest/internal/pivm"
)

// writer makes one kind of numbered change over and over.
type writer struct {
	name string
	// write returns the request for change n; read, the last change that the box has.
	write       func(n int64) (path, body string)
	read        func() int64
	sent, acked atomic.Int64
}

func (w *writer) run(ctx context.Context, vm *pivm.VM) {
	for ctx.Err() == nil {
		n := w.sent.Add(1)
		path, body := w.write(n)
		if status, _, _ := vm.Do(ctx, "PUT", path, strings.NewReader(body)); status != 200 {
			return
		}
		w.acked.Store(n)
	}
}

// powerCuts is ten, unless AERIAL_POWER_CUTS says otherwise, as "make powercut" does.
func powerCuts(t *testing.T) int {
	t.Helper()
	cuts, err := strconv.Atoi(cmp.Or(os.Getenv("AERIAL_POWER_CUTS"), "10"))
	if err != nil || cuts < 1 {
		t.Fatal("AERIAL_POWER_CUTS must be a whole number, 1 or more")
	}
	return cuts
}

func TestPowerCutsLoseNothing(t *testing.T) {
	t.Parallel()
	cuts, began := powerCuts(t), time.Now()
	vm := pivm.Start(t, pivm.Options{})
	number := func(text string) int64 {
		m := regexp.MustCompile(`change-(\d+)`).FindStringSubmatch(text)
		if m == nil {
			t.Fatalf("no change is left in %.500q", text)
		}
		n, err := strconv.ParseInt(m[1], 10, 64)
		must(t, err)
		return n
	}
	content := func(n int64) string { return strings.Repeat(fmt.Sprintf("change-%d\n", n), 3000) }
	writers := []*writer{{
		name: "settings",
		write: func(n int64) (string, string) {
			return "/api/settings", fmt.Sprintf(`{"values": {"web.hosts": "change-%d.example"}}`, n)
		},
		read: func() int64 { return number(vm.Call(t, "GET", "/api/settings", "")) },
	}, {
		name:  "file",
		write: func(n int64) (string, string) { return "/api/playout/files/cue.txt", content(n) },
		read: func() int64 {
			text := vm.Call(t, "GET", "/playout/files/cue.txt", "")
			if text != content(number(text)) {
				t.Fatalf("the file is torn: %d bytes of change %d", len(text), number(text))
			}
			return number(text)
		},
	}}
	random := rand.New(rand.NewPCG(1, 2))
	for cut := 1; cut <= cuts; cut++ {
		ctx, cancel := context.WithCancel(t.Context())
		var writing sync.WaitGroup
		for _, w := range writers {
			before := w.acked.Load()
			writing.Go(func() { w.run(ctx, vm) })
			vm.Eventually(t, "a change to the "+w.name, func() error {
				if w.acked.Load() == before {
					return fmt.Errorf("%d sent, and none acknowledged", w.sent.Load())
				}
				return nil
			})
		}
		time.Sleep(time.Duration(random.IntN(700)) * time.Millisecond) // to land anywhere in a write
		vm.Kill()
		cancel()
		writing.Wait()

		vm.Boot(t)
		for _, w := range writers {
			if kept := w.read(); kept < w.acked.Load() || kept > w.sent.Load() {
				t.Fatalf("cut %d: the %s has change %d, but %d was acknowledged", cut, w.name, kept, w.acked.Load())
			}
		}
		if b := awaitBoard(t, vm, "the board's status", anyBoard); b.Storage.Problem != "" || len(b.Warnings) > 0 {
			t.Fatalf("cut %d: %+v", cut, b)
		}
		t.Logf("cut %d of %d lost nothing, after %v: %d changes of settings and %d of the file so far",
			cut, cuts, time.Since(began).Round(time.Second), writers[0].acked.Load(), writers[1].acked.Load())
	}
	vm.Kill()
	checkFileSystems(t, vm.Card)
}
