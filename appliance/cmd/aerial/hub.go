package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/aerialbox/aerial/appliance/internal/base/alert"
	"github.com/aerialbox/aerial/appliance/internal/base/mail"
	"github.com/aerialbox/aerial/appliance/internal/base/typed"
	"github.com/aerialbox/aerial/appliance/internal/hub"
)

type hubCmd struct {
	Data string `placeholder:"DIR" required:"" help:"The folder of the hub's database and recordings."`

	Serve         hubServeCmd    `cmd:"" default:"withargs" help:"Run the hub (the default)."`
	AddSite       hubAddSiteCmd  `cmd:"" help:"Add a site and print its password."`
	ResetPassword hubPasswordCmd `cmd:"" help:"Give a site a new password and print it."`
	Backup        hubBackupCmd   `cmd:"" help:"Write the database and the recordings to one file."`
	Restore       hubRestoreCmd  `cmd:"" help:"Unpack a backup into an empty data folder."`
}

// with runs f on the hub in the data folder.
func (c *hubCmd) with(o hub.Options, f func(*hub.Hub) error) error {
	o.Dir, o.Log = c.Data, slog.New(logHandler())
	existed := hub.Exists(c.Data)
	h, err := hub.Open(o)
	if err != nil {
		return err
	}
	if !existed {
		fmt.Fprintf(os.Stderr, "Made a new hub in %s. If you meant one that exists, give its folder with --data.\n", c.Data)
	}
	return errors.Join(f(h), h.Close())
}

type hubServeCmd struct {
	Listen    string `placeholder:"ADDR" default:":8090" help:"The address to listen on (default: ${default})."`
	URL       string `placeholder:"URL" help:"Where people reach the hub, for the links in mail."`
	TLS       bool   `help:"Serve HTTPS with a self-signed certificate, and print its key for the sites."`
	TLSCert   string `placeholder:"FILE" and:"certificate" help:"Serve HTTPS with this certificate, in PEM."`
	TLSKey    string `placeholder:"FILE" and:"certificate" help:"The certificate's private key."`
	SMTP      string `placeholder:"URL" env:"AERIAL_SMTP" help:"The mail server: smtp://[USER:PASSWORD@]HOST[:PORT], or smtps://…."`
	MailFrom  string `placeholder:"ADDRESS" default:"aerial@localhost" help:"The sender of mail (default: ${default})."`
	AlertMail string `placeholder:"ADDRESSES" help:"Who is mailed each alert."`
	Webhook   string `placeholder:"URL" env:"AERIAL_WEBHOOK" help:"Where each alert is posted: Slack, Teams, ntfy, or a URL that takes JSON."`
}

func (c *hubServeCmd) Run(ctx context.Context, parent *hubCmd) (err error) {
	o := hub.Options{URL: c.URL}
	public, err := url.Parse(c.URL)
	if err != nil || c.URL != "" && public.Host == "" {
		return errors.New("--url must be a whole URL, such as https://hub.example.org")
	}
	if c.SMTP != "" {
		if o.Mail, err = mail.NewSender(c.SMTP, c.MailFrom); err != nil {
			return err
		}
	}
	if c.AlertMail != "" {
		if o.AlertMail, err = typed.Addresses(c.AlertMail); err != nil {
			return fmt.Errorf("--alert-mail: %w", err)
		} else if o.Mail == nil {
			return errors.New("--alert-mail needs a mail server: give one with --smtp")
		}
	}
	if c.Webhook != "" {
		if o.Webhook, err = alert.NewWebhook(c.Webhook); err != nil {
			return fmt.Errorf("--webhook: %w", err)
		}
	}
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w; give another address with --listen", err)
	}
	defer listener.Close()
	return parent.with(o, func(h *hub.Hub) error {
		config, err := c.tlsConfig(parent.Data, public.Hostname())
		if err != nil {
			return err
		}
		slog.New(logHandler()).Info("the hub is serving", "address", listener.Addr().String(), "tls", config != nil,
			"password_file", filepath.Join(parent.Data, hub.PasswordFile))
		return h.Serve(ctx, listener, config)
	})
}

func (c *hubServeCmd) tlsConfig(dir, publicName string) (*tls.Config, error) {
	if c.TLSCert != "" {
		return hub.FromFiles(c.TLSCert, c.TLSKey)
	}
	if !c.TLS {
		return nil, nil
	}
	config, pin, err := hub.SelfSigned(dir, strings.Fields(publicName+" localhost 127.0.0.1"))
	if err == nil {
		fmt.Printf("hub_key = %q\n", pin)
	}
	return config, err
}

type hubAddSiteCmd struct {
	Name string `arg:"" help:"The site's name, such as Prague."`
	Zone string `placeholder:"ZONE" help:"Its time zone, such as Europe/Prague (default: as the site says)."`
}

func (c *hubAddSiteCmd) Run(parent *hubCmd) error {
	return parent.with(hub.Options{}, func(h *hub.Hub) error { return printPassword(h.AddSite(c.Name, c.Zone)) })
}

type hubPasswordCmd struct {
	Name string `arg:"" help:"The site's name."`
}

func (c *hubPasswordCmd) Run(parent *hubCmd) error {
	if !hub.Exists(parent.Data) {
		return fmt.Errorf("there is no hub in %s; give its folder with --data", parent.Data)
	}
	return parent.with(hub.Options{}, func(h *hub.Hub) error { return printPassword(h.NewSitePassword(c.Name)) })
}

func printPassword(password string, err error) error {
	if err == nil {
		_, err = fmt.Println(password)
	}
	return err
}

type hubBackupCmd struct {
	File string `arg:"" help:"The tar file to write, or - for standard output."`
}

func (c *hubBackupCmd) Run(parent *hubCmd) (err error) {
	out := os.Stdout
	if c.File != "-" {
		// The last good backup stays in place until this one is whole.
		if out, err = os.CreateTemp(filepath.Dir(c.File), ".aerial-backup-"); err != nil {
			return fmt.Errorf("cannot write %s: %w", c.File, err)
		}
		defer os.Remove(out.Name())
		defer out.Close()
	}
	copied, err := hub.Backup(parent.Data, out)
	if _, absent := os.Stat(c.File); len(copied.Damaged) > 0 && c.File != "-" && absent == nil {
		c.File += ".new" // the old backup may hold the only good copy
	}
	if err == nil && c.File != "-" {
		if err = errors.Join(out.Sync(), out.Close()); err == nil {
			err = os.Rename(out.Name(), c.File)
		}
	}
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "Backed up the database and %d recordings.\n", copied.Recordings)
	if len(copied.Missing) > 0 {
		fmt.Fprintf(os.Stderr, "The recordings of these jobs were not on the disk: %v\n", copied.Missing)
	}
	if len(copied.Damaged) > 0 {
		return fmt.Errorf("the recordings of jobs %v are damaged: they no longer match their checksums, on the disk or in %s; copy them from an older backup, or delete them", copied.Damaged, c.File)
	}
	return nil
}

type hubRestoreCmd struct {
	File string `arg:"" help:"The backup to read, or - for standard input."`
}

func (c *hubRestoreCmd) Run(parent *hubCmd) (err error) {
	in := os.Stdin
	if c.File != "-" {
		if in, err = os.Open(c.File); err != nil {
			return err
		}
		defer in.Close()
	}
	return hub.Restore(parent.Data, in)
}
