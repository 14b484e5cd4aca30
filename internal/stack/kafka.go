package stack

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"text/template"
)

//go:embed kafka.properties
var kafkaProperties string

// kafkaCluster is any 16 bytes in base64.
const kafkaCluster = "YmVoYWxmLWRldi1zdGFjaw"

func (s *Stack) kafka() *Engine {
	ports := s.settings.Ports
	return &Engine{
		Name:      "Kafka",
		Address:   address(ports.Kafka),
		dir:       filepath.Join(s.dir, "kafka"),
		ports:     []int{ports.Kafka, ports.SecureKafka, ports.KafkaController},
		installed: filepath.Join(s.tools, "kafka", "installed"),
		create:    s.createKafka,
		command:   func() (*exec.Cmd, error) { return s.kafkaCommand("kafka.Kafka", "server.properties") },
		probe:     s.probeKafka,
	}
}

func (s *Stack) createKafka(ctx context.Context, log io.Writer) error {
	account := fmt.Sprintf("=[name=%s,password=%s]", user, s.settings.KafkaPassword)
	// Java reads these from a file, which keeps the password out of the list of processes.
	arguments := fmt.Sprintf("kafka.tools.StorageTool format --config server.properties --cluster-id %s"+
		" --add-scram SCRAM-SHA-256%s --add-scram SCRAM-SHA-512%[2]s", kafkaCluster, account)
	if err := os.WriteFile(filepath.Join(s.Kafka.dir, "format"), []byte(arguments), 0o600); err != nil {
		return err
	}
	cmd, err := s.kafkaCommand("@format")
	if err != nil {
		return err
	}
	return run(ctx, cmd, log)
}

func (s *Stack) kafkaCommand(args ...string) (*exec.Cmd, error) {
	if err := s.configureKafka(); err != nil {
		return nil, err
	}
	return command(s.Kafka.dir, "java", append([]string{
		"-Xms512m", "-Xmx512m",
		// These give up peak speed for a quick start on few cores.
		"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC",
		"-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote",
		// A kill would leave their files in the system's temporary folder.
		"-XX:-UsePerfData", "-Djava.io.tmpdir=.",
		"-Djava.net.preferIPv4Stack=true",
		"-Dorg.slf4j.simpleLogger.showDateTime=true",
		"-cp", filepath.Join(s.tools, "kafka", "*"),
	}, args...)...), nil
}

func (s *Stack) configureKafka() error {
	var properties bytes.Buffer
	err := template.Must(template.New("").Parse(kafkaProperties)).Execute(&properties, map[string]string{
		"Plain":      s.Kafka.Address,
		"Secure":     address(s.settings.Ports.SecureKafka),
		"Controller": address(s.settings.Ports.KafkaController),
		"User":       user,
		"Password":   s.settings.KafkaPassword,
	})
	key, keyErr := os.ReadFile(s.Key)
	cert, certErr := os.ReadFile(s.Cert)
	if err := errors.Join(err, keyErr, certErr); err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(filepath.Join(s.Kafka.dir, "server.properties"), properties.Bytes(), 0o600),
		os.WriteFile(filepath.Join(s.Kafka.dir, "keystore.pem"), append(key, cert...), 0o600),
	)
}

// findCoordinator is a request of that name in Kafka's protocol.
var findCoordinator = []byte{
	0, 0, 0, 13, // size
	0, 10, 0, 0, // FindCoordinator, version 0
	0, 0, 0, 1, // correlation id
	0, 0, // no client id
	0, 1, 'g', // any group
}

// probeKafka asks for a group's coordinator. There is one only when the broker
// leads the offsets topic, which the first such request creates.
func (s *Stack) probeKafka(ctx context.Context) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", s.Kafka.Address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := conn.Write(findCoordinator); err != nil {
		return err
	}
	var answer struct {
		Size, CorrelationID int32
		Code                int16
	}
	if err := binary.Read(conn, binary.BigEndian, &answer); err != nil {
		return err
	}
	if answer.Code != 0 {
		return fmt.Errorf("no group coordinator: Kafka's error %d", answer.Code)
	}
	return nil
}
