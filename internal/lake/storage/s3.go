package storage

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"

	iceio "github.com/apache/iceberg-go/io"
	_ "github.com/apache/iceberg-go/io/gocloud/s3" // It registers the scheme.
	"github.com/apache/iceberg-go/utils"
	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/sts"
	"github.com/aws/aws-sdk-go-v2/service/sts/types"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
)

// STS gives nothing shorter, and takes no longer policy.
const shortestSession, longestPolicy = 900, 2048

type s3Store struct {
	config.S3
	aws func() (aws.Config, error)
}

func newS3(settings config.S3) *s3Store {
	return &s3Store{settings, sync.OnceValues(func() (aws.Config, error) {
		options := []func(*awsconfig.LoadOptions) error{
			awsconfig.WithRegion(settings.Region), awsconfig.WithRequestChecksumCalculation(aws.RequestChecksumCalculationWhenRequired),
			awsconfig.WithResponseChecksumValidation(aws.ResponseChecksumValidationWhenRequired),
		}
		if settings.AccessKeyID != "" {
			options = append(options, awsconfig.WithCredentialsProvider(credentials.NewStaticCredentialsProvider(settings.AccessKeyID, settings.SecretAccessKey, "")))
		}
		if settings.Endpoint != "" {
			options = append(options, awsconfig.WithBaseEndpoint(settings.Endpoint))
		}
		return awsconfig.LoadDefaultConfig(context.Background(), options...)
	})}
}

func (s *s3Store) address() map[string]string {
	address := map[string]string{iceio.S3Region: s.Region, iceio.S3ClientRegion: s.Region}
	if s.Endpoint != "" {
		address[iceio.S3EndpointURL], address["s3.path-style-access"] = s.Endpoint, "true"
	}
	return address
}

func (s *s3Store) files(ctx context.Context, at Location) (iceio.IO, error) {
	settings, err := s.aws()
	if err != nil {
		return nil, err
	}
	return iceio.LoadFS(utils.WithAwsConfig(ctx, &settings), s.address(), at.String())
}

func (s *s3Store) own(ctx context.Context) (aws.Credentials, error) {
	settings, err := s.aws()
	if err != nil {
		return aws.Credentials{}, err
	}
	return settings.Credentials.Retrieve(ctx)
}

var notInSessionName = regexp.MustCompile(`[^\w+=,.@-]`)

func (s *s3Store) vend(ctx context.Context, need Need) (Credential, error) {
	settings, err := s.aws()
	if err != nil {
		return Credential{}, err
	}
	policy := s.sessionPolicy(need)
	if need.Files != nil && len(policy) > longestPolicy {
		need.Files = nil
		return s.vend(ctx, need)
	}
	session := fmt.Sprintf("%.64s", "behalf-"+notInSessionName.ReplaceAllString(need.Holder, "_"))
	assumed, err := sts.NewFromConfig(settings).AssumeRole(ctx, &sts.AssumeRoleInput{
		RoleArn: &s.Role, RoleSessionName: &session, Policy: &policy, DurationSeconds: new(int32(shortestSession)),
	})
	if need.Files != nil && errors.As(err, new(*types.PackedPolicyTooLargeException)) {
		need.Files = nil
		return s.vend(ctx, need)
	} else if err != nil {
		return Credential{}, fmt.Errorf("assume the role %s: %w", s.Role, err)
	}
	got := assumed.Credentials
	if got == nil || got.Expiration == nil {
		return Credential{}, errors.New("STS answered with no credential")
	}
	return Credential{need.Table.String(), map[string]string{
		iceio.S3AccessKeyID: aws.ToString(got.AccessKeyId), iceio.S3SecretAccessKey: aws.ToString(got.SecretAccessKey), iceio.S3SessionToken: aws.ToString(got.SessionToken),
		"s3.session-token-expires-at-ms": strconv.FormatInt(got.Expiration.UnixMilli(), 10),
	}, *got.Expiration}, nil
}

type statement struct {
	Effect    string
	Action    []string
	Resource  []string
	Condition map[string]map[string]string `json:",omitempty"`
}

// literal keeps a name from being a pattern or a variable in a policy.
var literal = strings.NewReplacer("*", "${*}", "?", "${?}", "$", "${$}")

func (s *s3Store) sessionPolicy(need Need) string {
	partition := strings.Split(s.Role, ":")[1]
	if !strings.HasPrefix(partition, "aws") {
		// A store that is only like S3 has roles of its own, and names its buckets as AWS does.
		partition = "aws"
	}
	bucket, all := "arn:"+partition+":s3:::"+literal.Replace(need.Table.Bucket), literal.Replace(need.Table.Key)+"/*"
	objects := statement{Effect: "Allow", Action: []string{"s3:GetObject"}, Resource: []string{bucket + "/" + all}}
	if need.Write {
		objects.Action = append(objects.Action, "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload")
	}
	statements := []statement{objects, {"Allow", []string{"s3:ListBucket"}, []string{bucket}, map[string]map[string]string{"StringLike": {"s3:prefix": all}}}}
	if need.Files != nil {
		objects.Resource = nil
		for _, file := range need.Files {
			objects.Resource = append(objects.Resource, bucket+"/"+literal.Replace(file.Key))
		}
		statements = []statement{objects}
	}
	return string(httpjson.Encode(struct {
		Version   string
		Statement []statement
	}{"2012-10-17", statements}))
}

// ForEngine returns the address at which ClickHouse reads a table, and for S3 the key, the
// secret and any session token with which it can. With a role, those are for this table alone.
func (s *Storage) ForEngine(ctx context.Context, table Location, holder string) (address string, secrets []string, err error) {
	switch table.Scheme {
	case "file":
		return "/" + table.Key + "/", nil, nil
	case "gs":
		return s.gcs.objectURL(table) + "/", nil, nil
	}
	if address = s.s3.origins(table.Bucket)[0] + "/" + table.Key + "/"; s.s3.Role != "" {
		vended, err := s.s3.vend(ctx, Need{Table: table, Holder: holder})
		return address, []string{vended.Config[iceio.S3AccessKeyID], vended.Config[iceio.S3SecretAccessKey], vended.Config[iceio.S3SessionToken]}, err
	}
	own, err := s.s3.own(ctx)
	if secrets = []string{own.AccessKeyID, own.SecretAccessKey}; own.SessionToken != "" {
		secrets = append(secrets, own.SessionToken)
	}
	return address, secrets, err
}
