//go:build hwtest && linux

// Command netbox is `aerial run` for hwtest/wifi: it manages the network as the
// image does, and stands in for gokrazy's init in running the DHCP client. Its
// arguments are the data folder and that client. It must be the first process of
// its own namespaces, with its own /tmp and /run.
package main

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/aerialbox/aerial/appliance/internal/app"
	"github.com/aerialbox/aerial/appliance/internal/base/supervise"
	"github.com/aerialbox/aerial/appliance/internal/board/services"
)

func main() {
	if os.Getpid() != 1 || len(os.Args) != 3 {
		log.Fatal("usage, in new namespaces only: netbox DATA DHCP-CLIENT")
	}
	signal.Ignore(syscall.SIGHUP) // the client tells init of each lease
	socket, err := net.Listen("unix", services.Socket)
	if err != nil {
		log.Fatal(err)
	}
	client := &service{program: os.Args[2]}
	client.set(true)
	go func() { log.Fatal(http.Serve(socket, client)) }()
	log.Fatal(app.Run(context.Background(), app.Options{DataDir: os.Args[1], OwnNetwork: true, Log: slog.NewTextHandler(os.Stderr, nil)}))
}

// service is a program that is started again a second after it ends.
type service struct {
	program string
	mu      sync.Mutex
	stop    context.CancelFunc // nil while it is stopped
}

func (s *service) set(running bool) {
	if s.stop != nil {
		s.stop()
		s.stop = nil
	}
	if !running {
		return
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	go func() {
		for again := true; again; again = supervise.Sleep(ctx, time.Second, nil) {
			_ = exec.CommandContext(ctx, s.program).Run() // it fails whenever no server answers
		}
	}()
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.Method == http.MethodPost {
		s.set(r.URL.Path == "/restart")
	}
	fmt.Fprintf(w, `{"Stopped": %t}`, s.stop == nil)
}
