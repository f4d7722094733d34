// Package mail sends plain-text messages over SMTP.
package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/url"
	"strings"
	"time"

	"github.com/wneessen/go-mail"
)

// patience bounds the sending of one message.
const patience = time.Minute

// Sender sends through one server.
type Sender struct {
	server *url.URL
	from   string
	domain string // of from
}

// NewSender takes smtp://[USER:PASSWORD@]HOST[:PORT], which uses STARTTLS where
// it is offered, or smtps://…, which is TLS throughout. A bare HOST:PORT is smtp.
func NewSender(server, from string) (*Sender, error) {
	if !strings.Contains(server, "://") {
		server = "smtp://" + server
	}
	u, err := url.Parse(server)
	if err != nil || u.Hostname() == "" || u.Scheme != "smtp" && u.Scheme != "smtps" {
		return nil, errors.New("the mail server must be written smtp://[USER:PASSWORD@]HOST[:PORT] or smtps://…")
	}
	address, err := netmail.ParseAddress(from)
	if err != nil {
		return nil, fmt.Errorf("the sender %q is not a mail address", from)
	}
	return &Sender{u, from, address.Address[strings.LastIndexByte(address.Address, '@')+1:]}, nil
}

// Message is one message.
type Message struct {
	To            []string
	Subject, Body string
	// ID stays the same if the message has to be sent again, so that the reader's
	// program can drop the repeat.
	ID string
}

// ErrRejected marks a recipient or message that the server will never take.
var ErrRejected = errors.New("rejected")

// Send returns nil once the server has taken the message.
func (s *Sender) Send(ctx context.Context, m Message) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	msg := mail.NewMsg(mail.WithNoDefaultUserAgent())
	to := make([]string, len(m.To))
	for i, address := range m.To {
		to[i] = (&netmail.Address{Address: address}).String()
	}
	if err := errors.Join(msg.From(s.from), msg.To(to...)); err != nil {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	msg.Subject(m.Subject)
	msg.SetMessageIDWithValue(m.ID + "@" + s.domain)
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.SetBodyString(mail.TypeTextPlain, m.Body)
	client, err := mail.NewClient(s.server.Hostname(), s.options(ctx)...)
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(ctx, msg)
	if _, connected := errors.AsType[*mail.SendError](err); err != nil && !connected && !msg.IsDelivered() && s.localRelay() {
		client.SetTLSPolicy(mail.NoTLS) // it may offer STARTTLS without having a certificate
		err = client.DialAndSendWithContext(ctx, msg)
	}
	if msg.IsDelivered() { // even if the server then hung up
		return nil
	}
	// A refusal of the sender is a fault in the set-up, which can be mended.
	if e, ok := errors.AsType[*mail.SendError](err); ok && e.ErrorCode() >= 500 && e.Reason != mail.ErrSMTPMailFrom {
		return fmt.Errorf("%w: %w", ErrRejected, err)
	}
	return fmt.Errorf("mail server %s: %w", s.server.Host, err)
}

// localRelay reports whether the server is plain SMTP on this machine, where it
// seldom has a valid certificate and needs none.
func (s *Sender) localRelay() bool {
	host := s.server.Hostname()
	return s.server.Scheme == "smtp" && (host == "localhost" || net.ParseIP(host).IsLoopback())
}

// options describes a connection that lasts until ctx ends.
func (s *Sender) options(ctx context.Context) []mail.Option {
	host, implicit := s.server.Hostname(), s.server.Scheme == "smtps"
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12, InsecureSkipVerify: s.localRelay()}
	port := cmp.Or(s.server.Port(), map[bool]string{false: "25", true: "465"}[implicit])
	// go-mail's own dialler neither brackets an IPv6 address nor heeds ctx once connected.
	dial := func(context.Context, string, string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", net.JoinHostPort(host, port))
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { conn.Close() })
		if implicit {
			return tls.Client(conn, config), nil
		}
		return conn, nil
	}
	options := []mail.Option{mail.WithDialContextFunc(dial), mail.WithHELO(s.domain), mail.WithTimeout(patience),
		mail.WithTLSConfig(config), mail.WithTLSPolicy(mail.TLSOpportunistic)}
	if implicit {
		options = append(options, mail.WithSSL())
	}
	if user := s.server.User; user != nil {
		password, _ := user.Password()
		// Both refuse to send the password to another machine without TLS.
		options = append(options, mail.WithUsername(user.Username()), mail.WithPassword(password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin))
	}
	return options
}
