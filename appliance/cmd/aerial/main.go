// Command aerial joins broadcast to the network. Each subcommand is in a file
// of its own and only wires packages together.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	_ "time/tzdata" // the gokrazy image and Windows have no zone files

	"github.com/alecthomas/kong"

	"github.com/aerialbox/aerial/appliance/internal/base/version"
)

// cli lists the commands. Each has a method Run, which may take a context.Context.
type cli struct {
	Run      runCmd      `cmd:"" help:"Run the appliance."`
	Demo     demoCmd     `cmd:"" help:"Run the appliance on a built-in broadcast, on this machine only."`
	Probe    probeCmd    `cmd:"" help:"Read a source and print what it carries."`
	Scan     scanCmd     `cmd:"" help:"Find multiplexes and stations."`
	Star     starCmd     `cmd:"" help:"Ask a STAR bridge for the time or the programmes."`
	Play     playCmd     `cmd:"" help:"Play a playout script in step with a programme."`
	Hub      hubCmd      `cmd:"" help:"Run or manage the central monitoring server."`
	Resolve  resolveCmd  `cmd:"" help:"Print the media URL behind a MediaSelector URL."`
	NMOS     nmosCmd     `cmd:"" name:"nmos" help:"Use an NMOS node or registry."`
	Selftest selftestCmd `cmd:"" help:"Test the attached hardware and print a report."`

	Version kong.VersionFlag `help:"Print the version."`
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "aerial:", strings.ReplaceAll(err.Error(), "\n", "; "))
		os.Exit(1)
	}
}

func run(args []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second interrupt ends the program at once
	parser, err := kong.New(new(cli),
		kong.Name("aerial"), kong.Description("Aerial joins broadcast to the network. To try it: aerial demo"),
		kong.Vars{"version": "aerial " + version.String()}, kong.BindTo(ctx, (*context.Context)(nil)),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}))
	if err != nil {
		return err
	}
	if len(args) == 0 || len(args) == 1 && args[0] == "help" {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		return fmt.Errorf("%w; see aerial --help", err)
	}
	return command.Run()
}

// logHandler writes a log to standard error.
func logHandler() slog.Handler { return slog.NewTextHandler(os.Stderr, nil) }

// printJSON writes a result to standard output.
func printJSON[T any](value T) error {
	out := json.NewEncoder(os.Stdout)
	out.SetIndent("", " ")
	return out.Encode(value)
}
