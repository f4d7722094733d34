package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"text/tabwriter"

	"github.com/aerialbox/aerial/protocols/nmos"
)

type nmosCmd struct {
	Manifest nmosManifestCmd `cmd:"" help:"Print a sender's transport file, from whichever of its addresses answers."`
	Senders  nmosSendersCmd  `cmd:"" help:"List the senders of a node or registry."`
}

type nmosAPIFlag struct {
	API []string `name:"api" required:"" sep:"none" placeholder:"URL" help:"A Node or Query API, such as http://host/x-nmos/node/v1.3/. Repeat it to give other addresses."`
}

const nmosAPIAdvice = "check that --api is a Node or Query API, such as http://HOST:PORT/x-nmos/node/v1.3/"

type nmosManifestCmd struct {
	SenderID string `arg:"" name:"sender-id" help:"The sender's UUID."`
	nmosAPIFlag
	URLs bool `name:"urls" help:"Print the file's URLs, one a line, and fetch nothing."`
}

func (c *nmosManifestCmd) Run(ctx context.Context) error {
	client := nmos.Client{APIs: c.API, Log: slog.New(logHandler())}
	manifest, err := client.Locate(ctx, c.SenderID)
	switch {
	case errors.Is(err, nmos.ErrNotFound):
		return fmt.Errorf("%w; aerial nmos senders lists the ids", err)
	case errors.Is(err, nmos.ErrNoManifest):
		return fmt.Errorf("%w; enable the sender, or choose one that uses RTP", err)
	case err != nil:
		return fmt.Errorf("%w; %s", err, nmosAPIAdvice)
	}
	if c.URLs {
		for _, u := range manifest.URLs {
			fmt.Println(u)
		}
		return nil
	}
	file, _, err := client.Fetch(ctx, manifest)
	if err != nil {
		return fmt.Errorf("%w; check that the sender is enabled and its node can be reached", err)
	}
	_, err = os.Stdout.Write(file)
	return err
}

type nmosSendersCmd struct {
	nmosAPIFlag
}

func (c *nmosSendersCmd) Run(ctx context.Context) error {
	senders, err := (&nmos.Client{APIs: c.API}).Senders(ctx)
	if err != nil {
		return fmt.Errorf("%w; %s", err, nmosAPIAdvice)
	}
	// Another machine wrote these: its control characters must not reach the terminal.
	plain := func(s string) string {
		quoted := strconv.QuoteToGraphic(s)
		return quoted[1 : len(quoted)-1]
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tACTIVE\tLABEL")
	for _, s := range senders {
		fmt.Fprintf(table, "%s\t%t\t%s\n", plain(s.ID), s.Subscription.Active, plain(s.Label))
	}
	return table.Flush()
}
